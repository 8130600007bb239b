"""From a study's recordings, events and participants to its windows."""
