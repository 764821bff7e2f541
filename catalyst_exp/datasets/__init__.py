"""Where data comes from: sources, readers, downloads, CKN features and the prepared cache."""
