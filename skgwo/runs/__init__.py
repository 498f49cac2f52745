"""What long runs share: the checkpoint journal, stopping and progress. All of it is private."""
