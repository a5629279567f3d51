"""Everything that turns a user's files into the data model, and finds what is wrong with them.

From the bottom up: `text` decodes a file; `document` and `keys` read YAML; `table`, `numbers`,
`times` and `profiles` read CSV. In the terms of `description`, the modules `settings`, `feeder`,
`households` and `devices` each give the keys of one part of a scenario, so that a service's config
can hold any of them. `scenario` reads the whole, and `writing` and `schema` follow the same keys.
"""
