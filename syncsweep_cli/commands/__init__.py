"""The command line. Each command lies in the module of its name, with its options.

`parameters` makes a command of a function, and `options` declares what several commands have.
`settings` and `live` turn options into the library's settings, `stored` opens what a command
reads, `overwrite` protects files, and `output` and `outcome` show what came of it.
"""
