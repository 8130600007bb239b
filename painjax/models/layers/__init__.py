"""What the architectures are built from: fast convolutions, the LSTM, dropout and random keys."""
