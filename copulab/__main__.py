"""`python -m copulab` is the `copulab` command."""

from copulab.cli.main import main

if __name__ == "__main__":
    main()
