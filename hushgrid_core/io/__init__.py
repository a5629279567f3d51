"""Everything that turns a user's files into the data model, and finds what is wrong with them.

From the bottom up: `text` decodes a file; `document` and `keys` read YAML; `table`, `numbers`,
`times` and `profiles` read CSV; `settings`, `feeder` and `households` read one part of a scenario
each, so that a service's config can hold any of them; `scenario` joins the parts, `ranges`
checks the whole against the field, and `schema` describes it to editors.
"""
