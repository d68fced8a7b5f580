.. Written by benchmarks/speed.py from speed.json. Do not edit.

.. csv-table::
   :header-rows: 1

   Case,Contender,Seconds,Ratio,Score,Work,Import,Waves
   16 shots,"Ours, ``niter=2``",5.56 (5.25–5.90),1.0,0.679,2.6,2.2,2.5
   ,"Ours, default",7.70 (7.29–9.18),1.4,0.689,5.6,2.3,4.4
   ,"Ours, `image_shots`",10.1,1.8,0.685,5.6,2.2,5.1
   ,"Ours, default, one core",11.8 (11.1–13.1),2.1,0.689,5.6,2.3,8.4
   ,"Ours, ``niter=2``, compiling",9.33,1.7,0.679,2.6,2.5,6.1
   ,"Deepwave, plain CGLS",42.0,7.6,0.668,11,1.1,
   ,"Deepwave, scaled CGLS",32.9,5.9,0.666,8,1.3,
   ,"Deepwave, scaled batches",14.3,2.6,0.667,29,1.3,
   64 shots,"Ours, ``max_applications=0.3``",5.36 (4.61–5.57),1.0,0.671,0.34,2.8,1.6
   ,"Ours, default",8.57 (8.41–9.19),1.6,0.690,1.1,2.6,5.0
   ,"Ours, `image_shots`",13.5,2.5,0.683,1.1,2.6,5.0
   ,"Ours, default, one core",12.6 (11.2–12.7),2.3,0.690,1.1,2.7,8.5
   ,"Ours, ``max_applications=0.3``, compiling",8.33,1.6,0.671,0.34,2.2,5.4
   ,"Deepwave, plain CGLS",163,30.5,0.668,11,1.6,
   ,"Deepwave, scaled CGLS",133,24.8,0.667,9,1.5,
   ,"Deepwave, scaled batches",16.2,3.0,0.667,29,1.6,
   256 shots,"Ours, ``max_applications=0.13``",6.27 (5.90–7.00),1.0,0.675,0.14,2.0,2.2
   ,"Ours, default",21.5 (20.6–22.2),3.4,0.692,1,2.0,16.5
   ,"Deepwave, plain CGLS. **Not run**: scaled from 64 shots",648,103.4,0.668,11,1.6,
   ,"Deepwave, scaled CGLS. **Not run**: scaled from 64 shots",527,84.1,0.667,9,1.5,
   ,"Deepwave, scaled batches",16.6,2.7,0.667,29,1.3,
