"""What users type, and what is printed for them to type: parameters, generators and shell commands."""
