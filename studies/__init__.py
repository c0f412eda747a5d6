"""The paper's campaigns, and the findings computed from their stores."""
