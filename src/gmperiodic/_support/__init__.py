"""Small tools that every layer uses: budgets, safe writing, notices and display."""
