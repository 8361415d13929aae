"""From the relaxation's duals and a rounded minimiser to a certificate in exact arithmetic."""
