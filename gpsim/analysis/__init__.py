"""Questions to a fit or a method: verdict, sensitivity and coverage."""
