"""All that speaks to an Ethereum chain. It knows nothing of alerts or configuration files."""
