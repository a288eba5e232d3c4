"""A trial with interim looks, at which it may stop for efficacy or for futility."""
