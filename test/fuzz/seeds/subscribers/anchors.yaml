base: &b {key: &k 465b5ce8b199b49faa5f0a2ee238a6bc, opc: *k}
ues:
- {<<: [*b], imsi: "001010000000001"}
