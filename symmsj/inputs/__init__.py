"""From files to models: TOML, stored results, class tables and job traces."""
