"""The virtual machine: building it, saving it, and running a script in it."""
