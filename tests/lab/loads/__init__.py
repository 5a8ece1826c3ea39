"""The work that a race gives the guest: synthetic requests, and real servers."""
