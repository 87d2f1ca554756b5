"""The nouns of the domain and the contracts that plug-ins implement. No I/O."""
