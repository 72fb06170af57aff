akma_program(akma-ue akma_profiles)
