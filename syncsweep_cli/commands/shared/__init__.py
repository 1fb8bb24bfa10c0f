"""What the commands have in common.

`framework` makes a command of a function, `options` declares the shared options, `settings` and
`live` turn them into the library's settings, and `outcome` shows a result.
"""
