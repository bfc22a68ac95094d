"""One module a command, each with a function `command`; heavy imports go inside it."""
