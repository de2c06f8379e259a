"""The four jobs, which the commands and the `fusion` node both drive."""
