name: Synthetic bank A
losses: losses.csv
# Named, because the loss file does not exist yet when the definitions load.
cells: bank
