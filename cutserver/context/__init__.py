"""What a family is handed: the problem's structure, the call, the node's box, and the pool that certifies cuts."""
