akma_program(akma-hn akma_profiles akma_store ${CSV_LIBRARY})
