"""The same model with one Mesa agent per fish. It calls none of the fast kernels."""
