"""What is drawn, apart from any drawing library: the traces, their colours and the axes' ticks."""
