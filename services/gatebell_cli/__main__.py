from gatebell_cli.main import main

main()
