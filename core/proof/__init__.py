"""The certificate format and its exact checker, which use no solver and no generator."""

from blockclique.proof.checker import CertificateCheck, check_certificate

__all__ = ["CertificateCheck", "check_certificate"]
