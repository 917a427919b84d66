"""What `import ecgtools` offers."""
