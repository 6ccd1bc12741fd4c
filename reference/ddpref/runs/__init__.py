"""What every engine shares: options, the record of a run, time limits and wording."""
