"""From domains to tasks, from tasks to stored scores."""
