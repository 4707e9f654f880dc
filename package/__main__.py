"""python -m fishevo"""

from fishevo.cli.main import main

if __name__ == "__main__":
    main()
