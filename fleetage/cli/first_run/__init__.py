"""`fleetage init`: show each guess, ask about the doubts, and save the answers."""
