"""From a trial's file or arrays to an estimate."""
