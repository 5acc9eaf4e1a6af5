"""Settings in, one frozen result out."""
