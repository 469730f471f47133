"""The model X = D1 A1 + D2 A2 + N: Evoked responses, xDAWN and the steady state."""
