"""What a person at the machine sees and types, in `enter` and `import --follow`."""
