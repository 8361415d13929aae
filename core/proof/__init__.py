"""The certificate format and its exact checker, which use no solver and no generator."""

from blockclique.proof.checker import CertificateCheck, check_certificate, proved_point

__all__ = ["CertificateCheck", "check_certificate", "proved_point"]
