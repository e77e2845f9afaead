"""Looks a bench over without switching anything on."""
