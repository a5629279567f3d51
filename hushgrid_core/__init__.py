"""What every role needs: the model, the field and shares, the maps, the audit and TLS."""
