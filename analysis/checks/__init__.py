"""Is a model right? Its paper's claims, and one implementation against another."""
