"""From a formula to what a reader sees.

    terms -> a limit, if asked -> a form -> a tree -> text, LaTeX, HTML or SymPy

`views` applies the options, `forms` finds the tree, `checking` compares it with the terms, and
`writer` and `symbolic` render it.
"""
