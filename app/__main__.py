from lexisdb.cli import main

main()
