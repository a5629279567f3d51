"""Mutual-TLS links, certificates and enrolment."""
