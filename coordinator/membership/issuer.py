"""The authority as its files stand, and the coordinator's own certificate under it."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from coordinator.config import CoordinatorConfig
from coordinator.membership.registry import Member
from hushgrid_core.errors import InputError
from hushgrid_core.protocol.party import COORDINATOR, Peer
from hushgrid_core.transport.links.calls import SparingLog
from hushgrid_core.transport.pki import Authority, Certificate, Identity, PublicKey, has_certificate

_MOST_ROOT_BYTES = 4096

log = logging.getLogger(__name__)


class Issuer:
    def __init__(self, config: CoordinatorConfig) -> None:
        self._config, self._folder = config, config.service.credentials
        self.authority = Authority.load(self._folder)
        self._stored_roots: dict[PublicKey, bytes] = {}  # by member, in its own words
        self._warnings = SparingLog(log)

    def reload(self) -> bool:
        """Whether the operator has named a successor, or retired a key."""
        try:
            authority = Authority.load(self._folder)
        except InputError as error:
            self._warnings.warn("authority", f"keeping the authority as it was: {error}")
            return False
        if authority.roots == self.authority.roots:
            return False
        self.authority = authority
        return True

    def first_identity(self) -> Identity:
        """Nobody pins the coordinator's key, so a new one makes up for a damaged certificate."""
        if has_certificate(self._folder):
            return self.renewed(self._config.service.identity())
        log.warning("the certificate in %s is lost or damaged; making another", self._folder)
        return self._fresh()

    def renewed(self, identity: Identity) -> Identity:
        """The very same one, while it will do."""
        certificate = identity.certificate
        if certificate.renewal_due > datetime.now(UTC) and identity.root == self.authority.roots:
            return identity
        if not certificate.issued_by(self.authority.root):
            return self._fresh()  # whoever has copied the retired key has this one too
        life, host = self._config.certificate_life, self._config.address.host
        certificate = self.authority.issue(COORDINATOR, certificate.key, life=life, host=host)
        return self._stored(replace(identity, certificate=certificate, root=self.authority.roots))

    def _fresh(self) -> Identity:
        life, host = self._config.certificate_life, self._config.address.host
        identity = self.authority.new_identity(COORDINATOR, life=life, host=host)
        return self._stored(identity, new_key=True)

    def _stored(self, identity: Identity, *, new_key: bool = False) -> Identity:
        try:
            (identity.save if new_key else identity.save_renewal)(self._folder)
        except OSError as error:
            log.warning("cannot store the renewed certificate (%s)", error.strerror)
        return identity

    def is_due(self, certificate: Certificate) -> bool:
        due = certificate.renewal_due <= datetime.now(UTC)
        return due or not certificate.issued_by(self.authority.root)

    def hear(self, member: PublicKey, stored_roots: bytes) -> None:
        self._stored_roots[member] = stored_roots[:_MOST_ROOT_BYTES]

    def status(self, members: Mapping[Peer, Member]) -> dict[str, Any]:
        """Of those that keep the old key in use, the `outdated` cannot take another."""
        outdated, unconfirmed = [], []
        if successor := self.authority.successor:
            for peer, member in members.items():
                roots = self._stored_roots.get(member.key)
                if roots == b"":
                    outdated.append(str(peer))
                elif roots is None or successor.root not in roots:
                    unconfirmed.append(str(peer))
        return {
            "key": self.authority.public_key.fingerprint,
            "next_key": successor and successor.public_key.fingerprint,
            "outdated": outdated,
            "unconfirmed": unconfirmed,
        }
