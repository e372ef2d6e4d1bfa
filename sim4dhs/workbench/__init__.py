"""The workbench: a local server and its page, which call the same functions as the commands."""
