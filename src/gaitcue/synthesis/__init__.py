"""From the generated RTL to estimates, routed designs and bitstreams."""
