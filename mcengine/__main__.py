from mcengine.cli.main import main

main()
