"""Sun and prices with no file to keep up. It is loaded only for a config that asks for it.

`sun`, `roof` and `time_of_use` need no network. `services` says how to ask each service, and
`replies` reads what it answers. `fetcher` asks in the background, as often as the `ledger` allows.
`supply` puts the best that is known into each plan, and never waits.
"""
