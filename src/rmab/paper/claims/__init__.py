"""The paper's claims. Its side is data, in `stated`; measurements and verdicts are computed."""
