"""All that waits. A driver carries out the core's commands, reports events, and decides nothing."""
