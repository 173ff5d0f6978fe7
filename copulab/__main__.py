"""`python -m copulab` is the `copulab` command."""

from copulab.commands.main import main

if __name__ == "__main__":
    main()
