"""Setting parties up: all at once for a trial, or one by one in the field."""

from hushgrid.deployment.trial import Deployment, write_deployment

__all__ = ["Deployment", "write_deployment"]
