"""From a user's file to a sample of fish. `sample.py` takes the steps in order."""
