"""The market as a mixed-integer linear program. `docs/mathematics.md` states the same terms under the same names."""
