from mcengine.cli.main import main

if __name__ == "__main__":  # a process that the benchmark spawns imports this too
    main()
