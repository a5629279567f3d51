"""The `ocpp` driver. A charger dials `server`, and `v16` or `v201` then speaks to it."""
