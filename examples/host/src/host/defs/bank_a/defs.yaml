type: oprisk_pipeline.OpriskComponent

attributes:
  project: entities/bank_a
  key_prefix: bank_a
  losses_from: warehouse/bank_a_losses
