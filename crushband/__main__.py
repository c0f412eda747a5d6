"""`python -m crushband`."""

from crushband._cli import main

if __name__ == "__main__":
    main()
