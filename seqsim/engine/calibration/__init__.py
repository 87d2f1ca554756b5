"""`{calibrate: [low, high]}`: choosing the quickest value of an option that meets α and β."""
