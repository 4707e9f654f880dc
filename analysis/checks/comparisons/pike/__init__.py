"""The pike IPM against its IBM."""
