"""The languages of exports. `language` has the questions, and each other module its answers."""
