"""Every comparison of one study, from one file, one read of its data and one ε."""
