from oprisk_pipeline.cli import main

main()
