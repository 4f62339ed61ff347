"""From files to assembly: options, the pass table, and the driver that runs it."""
