"""Speed and quality beside the tools that people use today."""
