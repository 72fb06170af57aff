akma_program(akma-af akma_profiles akma_store)
