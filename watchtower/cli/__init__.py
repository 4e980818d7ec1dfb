"""The command line: arguments, output for people, and the demo."""
