"""Global sensitivity analysis: SALib's Morris and Sobol designs, run as an ordinary study."""
