def preconditioner(): pass
